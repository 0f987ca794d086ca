"""The paper's scenarios and claims, each measured on days of a signal."""
