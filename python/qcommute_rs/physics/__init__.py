"""From exact series to curves. `Series` is the way in; these modules take plain numbers."""
