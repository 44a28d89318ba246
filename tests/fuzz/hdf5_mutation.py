"""Changes to what an HDF5 file holds. The file stays well formed: libhdf5 is not what is being tested."""

import io
from contextlib import suppress

import h5py
import numpy as np

SIGNATURE = b"\x89HDF\r\n\x1a\n"
_NUMBERS = [0, -1, 1e-300, 2**31, 1e18, 1e308, np.nan, np.inf]
_TYPES = ["u1", "i8", "f2", "f8", ">f4", "c8", "?", "S4", [("a", "f8")]]


def edited(data, rng, new_value):
    """The file with one dataset, group or attribute changed. `new_value` replaces a plain value."""
    stream, names = io.BytesIO(data), []
    # A change that h5py or numpy cannot make is left unmade.
    with suppress(Exception), np.errstate(all="ignore"), h5py.File(stream, "r+") as file:
        file.visit(names.append)
        names = [name for name in names if not name.startswith("specifications/")]  # NWB's own schema
        name = rng.choice(["/", *names]) if rng.random() < 0.85 else "/"
        node = file[name]
        if node.attrs and (name == "/" or rng.random() < 0.3):
            old = node.attrs[key := rng.choice(list(node.attrs))]
            del node.attrs[key]
            node.attrs[key] = new_value(old.item() if isinstance(old, np.generic) else old, rng)
        elif isinstance(node, h5py.Dataset) and rng.random() < 0.8:
            values, attributes = other_array(np.array(node[()]), rng, new_value), dict(node.attrs)
            is_chunked = node.chunks and np.size(values) and np.ndim(values)
            del file[name]
            file.create_dataset(name, data=values, chunks=True if is_chunked else None).attrs.update(
                attributes
            )
        else:
            other = rng.choice([None, {}, 1.0, h5py.SoftLink("/gone"), file[rng.choice(names)], file["/"]])
            del file[name]
            if isinstance(other, dict):
                file.create_group(name)
            elif other is not None:
                file[name] = other
    return stream.getvalue()


def other_array(values, rng, new_value):
    match rng.randrange(7):
        case 0:
            return values.astype(rng.choice(_TYPES))
        case 1:
            return rng.choice([values.T, values.ravel(), values[None], values[..., None], np.flip(values)])
        case 2 if values.ndim:
            axis = rng.randrange(values.ndim)
            return values.take(
                range(min(rng.choice([0, 1, 2, values.shape[axis] - 1]), values.shape[axis])), axis
            )
        case 3 | 4 | 5 if values.size and values.dtype.kind in "fiub":
            start = rng.choice([0, rng.randrange(values.size), values.size - 1])
            values.flat[start : start + rng.choice([1, 10, values.size])] = np.array(rng.choice(_NUMBERS))
            return values
    old = values.tolist()
    return new_value(old.decode(errors="replace") if isinstance(old, bytes) else old, rng)
