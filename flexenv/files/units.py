"""The units that a heading may name, in lower case, with their size in flexenv's own."""

WATTS = {"w": 1e-3, "kw": 1.0, "mw": 1e3}  # kW
WATT_HOURS = {f"{watts}h": scale for watts, scale in WATTS.items()}  # kWh

# Each spelling of a scale of temperature. "oc" is typed for °C, and is what ºC normalises to.
_SCALES = {
    "c": ("c", "oc", "degc", "celsius"),
    "f": ("f", "of", "degf", "fahrenheit"),
    "k": ("k", "degk", "kelvin"),
}
SCALE_OF = {word: scale for scale, words in _SCALES.items() for word in words}
DEGREES = {word: 5 / 9 if scale == "f" else 1.0 for word, scale in SCALE_OF.items()}  # °C
ZERO_CELSIUS = {word: {"c": 0.0, "f": 32.0, "k": 273.15}[scale] for word, scale in SCALE_OF.items()}
