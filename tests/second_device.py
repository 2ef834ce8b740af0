"""A stand-in for a GPU. Its tensors are the CPU's, but report another device and fail where CUDA's would."""

import sys
import weakref
from contextlib import contextmanager
from unittest import mock

import torch
from lightning.pytorch.accelerators import CPUAccelerator
from lightning.pytorch.strategies import SingleDeviceStrategy
from torch import Tensor
from torch.overrides import TorchFunctionMode

from tokenlink.cluster import devices

# A type that torch can name and autocast for, and for which no library has a path of its own.
DEVICE = torch.device("ipu", 0)
_CPU = torch.device("cpu")

_CROSSING = {"copy_", "_has_compatible_shallow_copy_type", "_parse_to", "__set__"}
_QUESTIONS = {"dim", "size", "numel", "item", "tolist", "__len__", "__bool__", "is_floating_point", "is_complex"}
_SHAPED_LIKE_ANOTHER = {"expand_as", "view_as", "reshape_as"}
_FROM_DATA = {"tensor", "as_tensor", "asarray", "new_tensor"}
_CPU_ONLY = ("torch._ops.mkldnn", "torch._ops.onednn")


class Misplaced(RuntimeError):
    pass


def _memory(tensor):
    tensor = torch.func.debug_unwrap(tensor)  # inside `torch.func.grad`, a tensor has no storage of its own
    return tensor.untyped_storage() if tensor.layout == torch.strided else tensor


def _placed(tensor):
    return hasattr(_memory(tensor), "on_second_device")


def _tensors(values):
    if isinstance(values, Tensor):
        return [values]
    return [tensor for value in values for tensor in _tensors(value)] if isinstance(values, list | tuple) else []


def _names_device(value):
    return isinstance(value, torch.device | str) and str(value).partition(":")[0] == DEVICE.type


def _real(value):
    return _CPU if _names_device(value) else value


class SecondDevice(TorchFunctionMode):
    """Counts the `live` bytes of the tensors made on it, and their `peak`. Past `capacity` it runs out of memory."""

    def __init__(self):
        super().__init__()
        self.live = 0
        self.peak = 0
        self.capacity = float("inf")

    def __torch_function__(self, func, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        name = getattr(func, "__name__", "")
        if name == "__get__":
            return self._attribute(func, args[0])
        if name in _CROSSING or name in _QUESTIONS:
            return func(*args, **kwargs)
        if name in ("to", "cpu", "type_as"):
            return self._move(func, name, args, kwargs)
        inputs = _tensors((*args, *kwargs.values()))
        on_device = self._lands_on_device(name, args, kwargs, inputs)
        if on_device and (name in ("numpy", "__array__") or getattr(func, "__module__", "") in _CPU_ONLY):
            raise Misplaced(f"{name} needs a tensor on the CPU")
        if on_device and kwargs.get("generator") is not None:
            raise Misplaced(f"{name} was given the CPU's generator")
        if _names_device(kwargs.get("device")):
            kwargs = kwargs | {"device": _CPU}
        result = func(*args, **kwargs)
        if name in _FROM_DATA and any(result is given and _placed(given) != on_device for given in inputs):
            result = result.clone()
        if on_device:
            hosted = [_memory(given) for given in inputs if not _placed(given)]
            for tensor in _tensors(result):
                if not any(_memory(tensor) is memory for memory in hosted):
                    self._place(tensor)
        return result

    def _attribute(self, getter, tensor):
        if getter.__self__ in (Tensor.device, Tensor.is_cpu) and _placed(tensor):
            return DEVICE if getter.__self__ is Tensor.device else False
        value = getter(tensor)
        if isinstance(value, Tensor) and _placed(tensor):  # such as its gradient
            self._place(value)
        return value

    def _lands_on_device(self, name, args, kwargs, inputs):
        if kwargs.get("device") is not None:
            return _names_device(kwargs["device"])
        if name in _SHAPED_LIKE_ANOTHER or name.startswith("new_"):
            return _placed(args[0])
        if name in ("__getitem__", "__setitem__"):
            self._check_indexing(*args)
            return _placed(args[0])
        if not any(map(_placed, inputs)):
            return False
        # A single number on the CPU may meet any tensor, but cannot take the result.
        in_place = name.startswith("__i") or (name.endswith("_") and not name.endswith("__"))
        if any(given.ndim and not _placed(given) for given in inputs) or (in_place and not _placed(inputs[0])):
            raise Misplaced(f"{name} was given tensors on two devices")
        return True

    def _check_indexing(self, tensor, index, value=None):
        """The CPU may index a device's tensor, but not the other way round. Only a plain slice is filled across."""
        indices = [part for part in _tensors(index) if part.ndim]
        if not _placed(tensor) and any(map(_placed, indices)):
            raise Misplaced("a tensor on the CPU was indexed from the device")
        gathers = indices or isinstance(index, list)
        if gathers and isinstance(value, Tensor) and value.ndim and _placed(value) != _placed(tensor):
            raise Misplaced("values were scattered from another device")

    def _move(self, func, name, args, kwargs):
        tensor, *rest = args
        on_device = name != "cpu" and _placed(tensor)
        for value in (*rest, kwargs.get("device")):
            if isinstance(value, Tensor):
                on_device = _placed(value)
            elif isinstance(value, torch.device | str):
                on_device = _names_device(value)
        result = func(tensor, *map(_real, rest), **{key: _real(value) for key, value in kwargs.items()})
        if on_device != _placed(tensor) and _memory(result) is _memory(tensor):
            result = result.clone()
        if on_device:
            self._place(result)
        return result

    def _place(self, tensor):
        if _placed(tensor):
            return
        memory = _memory(tensor)
        size = 0 if memory is tensor else memory.nbytes()
        if self.live + size > self.capacity:
            raise torch.OutOfMemoryError("out of memory")
        memory.on_second_device = True
        self.live += size
        self.peak = max(self.peak, self.live)
        weakref.finalize(memory, self._free, size)

    def _free(self, size):
        self.live -= size


class _Accelerator(CPUAccelerator):
    def setup_device(self, device):
        pass


@contextmanager
def second_device():
    """Every Trainer that is built inside runs on it."""
    import sionna.phy

    build = devices._build

    def on_device(arguments):
        return build(arguments | {"accelerator": _Accelerator(), "strategy": SingleDeviceStrategy(DEVICE)})

    with (
        mock.patch.object(devices, "_build", on_device),
        mock.patch.object(type(sionna.phy.config), "available_devices", ["cpu", str(DEVICE)]),
        # CUDA has fused optimisers too. Torch hides the module that asks.
        mock.patch.object(sys.modules["torch.optim.adam"], "_device_dtype_check_for_fused"),
        SecondDevice() as device,
    ):
        yield device
