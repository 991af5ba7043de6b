"""`fogshare reproduce`: the experiments of Cheng and Maghsudi, arXiv 2203.14572."""
