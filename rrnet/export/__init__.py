"""ONNX and C export. Private."""
