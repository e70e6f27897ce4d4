"""What users ask of the ETL: fetch exports, ingest them, refresh a folder, or read one file."""
