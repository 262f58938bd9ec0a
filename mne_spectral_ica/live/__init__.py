"""The command ``live``: from one stream of the Lab Streaming Layer to another."""
