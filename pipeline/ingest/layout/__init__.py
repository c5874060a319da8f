"""What the columns of a sheet mean. Each role has a module that finds it and parses it."""
