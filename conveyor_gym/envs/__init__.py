"""Import paths of earlier releases. Stored Minari data sets name them, so they must stay."""
