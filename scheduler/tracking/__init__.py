"""Makes cars follow a power target, after the vehicle-originating signals of del Razo (2016)."""
