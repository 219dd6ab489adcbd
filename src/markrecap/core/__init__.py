"""What every family shares: the result, likelihood fitting, intervals and input checks."""
