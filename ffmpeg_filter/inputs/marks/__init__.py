"""The marks file, which `stcomplete edit` writes and --marks reads."""
