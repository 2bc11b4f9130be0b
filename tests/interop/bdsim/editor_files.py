"""Write .bd files in the format of bdsim's editor."""

import json


def write_bd(path, blocks, ends):
    """Each block is (type, title, settings, inputs, outputs), and each wire a pair of sockets.

    Socket 10 k + n is port n of block k, and outputs count from 5.
    """
    entries = [
        {
            "id": k,
            "block_type": kind,
            "title": title,
            "parameters": list(settings.items()),
            "inputs": [{"id": 10 * k + n, "index": n} for n in range(inputs)],
            "outputs": [{"id": 10 * k + 5 + n, "index": n} for n in range(outputs)],
        }
        for k, (kind, title, settings, inputs, outputs) in enumerate(blocks)
    ]
    wires = [{"id": 100 + k, "start_socket": a, "end_socket": b} for k, (a, b) in enumerate(ends)]
    path.write_text(json.dumps({"blocks": entries, "wires": wires}))
    return path
