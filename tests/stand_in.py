"""An accelerator played by a CPU device, for a process that has two. JAX's default one is the accelerator."""

from jaxlife.runtime import placement


def pretend(patch, platform="gpu", kind="Tesla T4", memory=12 << 30, always=False):
    """`patch` is `setattr`, or pytest's. With `always`, every job of several fits goes there."""
    described = placement.Description(platform, kind), placement.Description("cpu", "cpu")
    patch(placement, "describe", lambda device: described[device.id > 0])
    patch(placement, "memory_of", lambda device: memory)
    if always:
        patch(placement, "repays_an_accelerator", lambda fits, rows, cost: fits > 64)
