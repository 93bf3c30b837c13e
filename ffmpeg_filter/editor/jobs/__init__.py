"""Work that runs beside the page, on a thread each."""
