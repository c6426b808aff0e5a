"""From a file to checked records: the inbox, the archive, intake, review and corrections."""
