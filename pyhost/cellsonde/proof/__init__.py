"""The three-way proof. Each kernel has its cases in a module of its name."""
