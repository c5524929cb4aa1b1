"""Reading a user's counts and kills from a spreadsheet."""
