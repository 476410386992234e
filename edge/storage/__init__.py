"""What a gateway keeps on disk. Every call here blocks."""
