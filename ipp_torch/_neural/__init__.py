"""The network that scores spans beside a grammar."""
