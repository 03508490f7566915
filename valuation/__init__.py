"""What positions are worth, and what they make when markets move. No I/O. Start at revalue.py."""
