"""The server of `stcomplete edit`. Start at `session.py`; `page/` is what the browser runs."""
