"""The shop floor: requests in a plant's own names, and the advice that answers them."""
