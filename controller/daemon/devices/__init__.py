"""Buildings whose devices speak their own topics, and know nothing of the contract."""
