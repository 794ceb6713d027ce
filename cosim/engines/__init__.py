"""Four answers to one question: what DC does this waveform give on this rectifier?"""
