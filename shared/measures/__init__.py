"""What measuring takes in every kind of game. Each kind has its own table and meter."""
