"""What the parser asks of a model that scores spans or steps beside the grammar."""
