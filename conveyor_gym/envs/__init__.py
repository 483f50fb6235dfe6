"""The Gymnasium environments, and the batch of belts that they share."""
