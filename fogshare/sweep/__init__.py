"""`fogshare compare`: an experiment is planned into cells, which are played, kept and summed up."""
