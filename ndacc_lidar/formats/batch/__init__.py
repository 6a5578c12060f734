"""What a batch keeps in its output folder beside the products."""
