"""Stills: numbered parts of any size, which fill what voice, text and video leave."""
