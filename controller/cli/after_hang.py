"""What `heatflock run` turns into when it hangs. It is not a command."""

import asyncio
import logging
import os
import sys
import threading
from logging.handlers import QueueHandler, QueueListener
from queue import SimpleQueue

from controller.base import InputError
from controller.cli import terminal
from controller.cli.run import name_stranded
from controller.daemon.hangs import RESCUE_WITHIN_S, read_note
from controller.daemon.rescue import bring_devices_back
from controller.daemon.storage.store import LockedError, Store


def main(descriptor: int) -> None:
    # Whatever held the daemon, such as the disk, may hold the rescue too.
    threading.Timer(RESCUE_WITHIN_S, os._exit, [1]).start()
    hang, threads = read_note(descriptor)
    writer = _log_aside(hang.log_level)
    logging.error("heatflock hangs: %s. Its threads stood here:\n%s", hang.cause, threads.strip())
    try:
        with Store(hang.settings.state_dir) as store:
            stranded = asyncio.run(bring_devices_back(hang.settings, store))
    except (InputError, LockedError) as error:
        logging.error("the devices may still hold values of ours: %s", error)
    except Exception:
        logging.exception("the devices may still hold values of ours")
    else:
        name_stranded(stranded)
        if not stranded:
            logging.warning("no device holds a value of ours; ending now")
    writer.stop()
    os._exit(1)


def _log_aside(level: str) -> QueueListener:
    """The devices must not wait for a log that nobody reads."""
    terminal.start_logging(level)
    root, records = logging.getLogger(), SimpleQueue[logging.LogRecord]()
    writer = QueueListener(records, *root.handlers)
    root.handlers = [QueueHandler(records)]
    writer.start()
    return writer


if __name__ == "__main__":
    main(int(sys.argv[1]))
