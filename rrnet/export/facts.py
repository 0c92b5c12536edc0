"""What an export tells its user."""

Facts = dict[str, int | float | str]

_LINES = {
    "path": "Wrote: {}",
    "files": "Files: {}",
    "size_bytes": "Size: {:,} bytes",
    "inputs": "Inputs: {}",
    "outputs": "Outputs: {}",
    "metadata": "Metadata: {}",
    "fs": "Input rate: {:g} Hz",
    "sample_rate": "Model's rate: {} Hz",
    "rhythm": "Rhythm stage: {}",
    "window_samples": "Window: {} samples",
    "delay_samples": "Delay: {} samples",
    "context_samples": "Context: {} samples",
    "stride_samples": "Stride: {} samples",
    "threshold": "Threshold: {:g}",
    "chip": "Budget for: a {}",
    "constant_bytes": "Weights and tables: {:,} bytes",
    "flash_bytes": "Flash: about {:,} bytes, with the code and the libraries",
    "state_bytes": "State: {:,} bytes",
    "ram_bytes": "RAM: about {:,} bytes, with the state, the beat array and the stack",
    "multiply_adds_per_s": "Operations: {:,} multiply-adds a second",
    "instructions_per_s": "Instructions: about {:,} a second",
    "instructions_per_label": "Labels: about {:,} instructions each, counted above at 100 a minute",
    "delay_ms": "Delay: about {:,} ms from an R wave to its report, unless the rhythm stage waits",
    "longest_delay_ms": "Longest delay: {:,} ms, at 30 beats a minute or more",
    "review_delay_ms": "Review: about {:,} ms behind the signal; a label also waits for four more beats",
    "episodes": "Episodes: {}",
    "operators": "Operators: {}",
    "calibration": "int8 calibration: {}",
    "largest_difference": "Largest difference from the trained network: {:.1e}",
    "mean_difference": "Mean difference from the trained network: {:.1e}",
}


def describe_facts(facts: Facts) -> list[str]:
    """A line of text for each fact."""
    return [line.format(facts[key]) for key, line in _LINES.items() if key in facts]
