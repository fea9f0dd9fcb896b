"""Trip files, made-up demand, and their replay through the real dispatcher."""
