"""The layouts in which prices are published. `csms.files.prices_file` is the way in."""
