"""The cvm-eot command."""
