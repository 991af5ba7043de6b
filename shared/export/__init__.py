"""A game's rounds as CSV, NPZ or Parquet, with all that is needed to play it again."""
