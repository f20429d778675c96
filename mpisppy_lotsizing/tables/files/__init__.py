"""Files of any content, read strictly and written whole."""
