"""The page of the console. It draws with the scripts of `trnrp.report.web`."""
