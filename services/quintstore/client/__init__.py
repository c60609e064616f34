"""The blocking client: `Database`, and the two ways to get one."""
