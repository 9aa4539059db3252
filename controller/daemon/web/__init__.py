"""The live page and its API. They have a thread of their own."""
