import torch

from conveyor_gym.sb3 import Soap


def test_it_fits_a_layer_that_has_a_bias():
    torch.manual_seed(0)
    inputs = torch.randn(32, 3)
    targets = inputs @ torch.tensor([[1.0, 0.0], [-1.0, 0.5], [0.0, 0.5]]) + torch.tensor([1, -1])
    layer = torch.nn.Linear(3, 2)
    optimizer = Soap(layer.parameters(), lr=0.03)
    for _ in range(200):
        optimizer.zero_grad()
        (layer(inputs) - targets).square().mean().backward()
        optimizer.step()
    torch.testing.assert_close(layer.bias.detach(), torch.tensor([1.0, -1.0]), atol=0.05, rtol=0)
