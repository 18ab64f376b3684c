"""Small ONNX models in each family's layout, and videos of a figure that one of them finds."""

import numpy as np
from camera_scenes import HEIGHT, WIDTH
from real_components import library


def _save(path, nodes, constants, outputs, size, names):
    onnx, _ = library("onnx"), library("onnxruntime")
    helper, numbers = onnx.helper, onnx.TensorProto.FLOAT
    picture = helper.make_tensor_value_info("images", numbers, [1, 3, size[1], size[0]])
    graph = helper.make_graph(
        nodes,
        "toy",
        [picture],
        [helper.make_tensor_value_info(name, numbers, None) for name in outputs],
        [
            onnx.numpy_helper.from_array(np.asarray(value), name)
            for name, value in constants.items()
        ],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 17)], ir_version=8)
    if names:
        helper.set_model_props(model, {"names": str(dict(enumerate(names)))})
    onnx.save(model, path)
    return str(path)


def constant_model(path, outputs, size=(640, 640), names=()):
    """It gives the same outputs for every picture."""
    nodes = [
        library("onnx").helper.make_node("Identity", [f"{name}_value"], [name]) for name in outputs
    ]
    values = {f"{name}_value": np.float32(value) for name, value in outputs.items()}
    return _save(path, nodes, values, outputs, size, names)


def bright_figure_model(path, side=320):
    """In YOLOv10's layout, it gives the box round the white pixels as a person."""
    counts = np.arange(1, side + 1, dtype=np.float32)
    constants = {"white": np.float32(0.8), "up": counts, "down": counts[::-1].copy()}
    constants |= {"side": np.float32([side]), "person": np.float32([0]), "shape": [1, 1, 6]}
    onnx = library("onnx")
    node = onnx.helper.make_node
    nodes = [
        node("Greater", ["images", "white"], ["is_white"]),
        node("Cast", ["is_white"], ["mask"], to=onnx.TensorProto.FLOAT),
    ]
    for low, high, axes in (("left", "right", [0, 1, 2]), ("top", "bottom", [0, 1, 3])):
        nodes += [
            node("ReduceMax", ["mask"], [f"{low}_line"], axes=axes, keepdims=0),
            node("Mul", [f"{low}_line", "up"], [f"{high}_counts"]),
            node("ReduceMax", [f"{high}_counts"], [high]),
            node("Mul", [f"{low}_line", "down"], [f"{low}_counts"]),
            node("ReduceMax", [f"{low}_counts"], [f"{low}_rest"]),
            node("Sub", ["side", f"{low}_rest"], [low]),
        ]
    nodes += [
        node("ReduceMax", ["top_line"], ["score"]),
        node("Concat", ["left", "top", "right", "bottom", "score", "person"], ["row"], axis=0),
        node("Reshape", ["row", "shape"], ["output0"]),
    ]
    return _save(path, nodes, constants, ["output0"], (side, side), ["person", "car"])


_NOISE = np.random.default_rng(0)
_SLABS = _NOISE.integers(20, 110, (HEIGHT // 40, WIDTH // 40))


def picture_of(scene, place, shrink=2):
    """A white figure at that place on dark paving, or nobody. Each has its own noise."""
    rows, columns = np.ogrid[0:HEIGHT:shrink, 0:WIDTH:shrink]
    grey = _SLABS[rows // 40, columns // 40] + _NOISE.integers(0, 12, (rows.size, columns.size))
    pixels = np.repeat(grey.astype(np.uint8)[..., None], 3, axis=2)
    if place:
        left, top, right, bottom = np.round(scene.corners(*place) / shrink).astype(int)
        pixels[top:bottom, left:right] = 255
    return pixels


def write_video(path, pictures, fps):
    av = library("av")
    with av.open(str(path), "w") as container:
        stream = container.add_stream("mpeg4", rate=fps, options={"qmax": "3"})
        stream.height, stream.width = pictures[0].shape[:2]
        for pixels in pictures:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(pixels, format="rgb24")))
        container.mux(stream.encode())
    return path
