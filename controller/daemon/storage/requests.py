"""The broker sends a retained request again at every start. These marks tell it for a repeat."""

from hashlib import blake2b


def mark_of(message: bytes) -> str:
    return blake2b(message, digest_size=8).hexdigest()


def with_request(marks: tuple[str, ...], message: bytes, most: int) -> tuple[str, ...]:
    mark = mark_of(message)
    return (*(each for each in marks if each != mark), mark)[-most:]
