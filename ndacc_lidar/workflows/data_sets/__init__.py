"""From the files that a user names to collocated profiles on one altitude grid."""
