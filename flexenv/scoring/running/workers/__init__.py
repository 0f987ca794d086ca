"""The processes in which jobs run, and what a policy may borrow of them."""
