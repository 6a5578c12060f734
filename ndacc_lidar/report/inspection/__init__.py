"""What files hold, in words and small tables for the terminal."""
