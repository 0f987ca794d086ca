"""What happens in each episode: its reference, weather, hot-water use, cars and opt-outs."""
