"""What a site's past says about its cars: when they leave, what they need and how they charge."""
