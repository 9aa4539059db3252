"""The clients of a utility's OpenADR server. The standard calls them VEN and VTN."""
