import os

# These tests import onnxruntime themselves, so rrnet's own setting would come too late.
os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
