"""A conveyor as plain text."""

from conveyor_gym.pictures.scene import Scene


def draw_text(scene: Scene) -> str:
    """Brackets mark the moves, and bars end the accessible and visible areas."""
    view = scene.view
    boxes = [str(color) for color in view.window]
    for position, length in view.moves:
        boxes[position] = "[" + boxes[position]
        boxes[position + length - 1] += "]"
    hidden = " ".join(f"{color}:{count}" for color, count in enumerate(view.hidden or (), start=1))
    areas = " ".join(boxes[: view.accessible]), " ".join(boxes[view.accessible :])
    return f"{areas[0]} | {areas[1]} | hidden {hidden}\n{scene.caption()}\n"
