"""pgTaxi. Its public surface is the command line and the SQL schema; every Python name is internal."""
