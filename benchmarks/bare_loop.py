"""The load benchmark's peer: it decodes each line from the port, and publishes each node's once a second."""

import asyncio
import json
import os
import sys
import time

import aiomqtt


async def main(port: str, broker_port: int) -> None:
    descriptor, lines, published_s, rest = os.open(port, os.O_RDONLY | os.O_NOCTTY), asyncio.Queue(), {}, b""

    def read() -> None:
        nonlocal rest
        *whole, rest = (rest + os.read(descriptor, 4096)).split(b"\n")
        for message in map(json.loads, whole):
            if time.monotonic() - published_s.get(message["node"], 0) >= 1:
                published_s[message["node"]] = time.monotonic()
                lines.put_nowait(message)

    async with aiomqtt.Client("127.0.0.1", broker_port) as client:
        asyncio.get_running_loop().add_reader(descriptor, read)
        print("Opened", flush=True)
        while message := await lines.get():
            await client.publish(f"bare/{message['node']}/reading", json.dumps(message))


if __name__ == "__main__":
    asyncio.run(main(sys.argv[1], int(sys.argv[2])))
