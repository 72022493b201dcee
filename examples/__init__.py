"""The paper's experiments, on the public interface. Run `python -m examples.paper --help`."""
