"""Where a store's bytes live: a folder, a zip file, S3 or a web server."""
