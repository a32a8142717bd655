"""The summary of a scan, which is all that other nodes learn of it, and the tools to make one."""
