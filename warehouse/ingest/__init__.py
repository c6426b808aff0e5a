"""From a file to judged records: the inbox, the archive, intake, review and corrections."""
