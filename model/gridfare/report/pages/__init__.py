"""What the pages say. The templates decide only how it looks."""
