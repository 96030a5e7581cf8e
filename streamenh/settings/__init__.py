"""Every setting: its declaration, its parser, and the layers that give it a value."""
