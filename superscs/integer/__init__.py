"""Problems with integer variables. Their relaxations go to the driver, which knows nothing of this package."""
