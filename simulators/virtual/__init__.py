"""A whole site in virtual time, steered by the same code as a real one."""
