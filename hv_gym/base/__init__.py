"""What every layer needs: errors, argument checks, seeds, safe text and stored files."""
