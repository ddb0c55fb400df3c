"""Problems with integer variables. They are solved through `conic`, which knows nothing of this package."""
