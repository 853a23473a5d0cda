"""The learned networks: their inputs, their recurrence, and running them in ONNX Runtime."""
