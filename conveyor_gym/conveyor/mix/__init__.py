"""`ConveyorMix-v0`: conveyors of many settings in one environment."""
