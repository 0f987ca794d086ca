"""The model of a load with a state, which every kind of device maps onto."""
