"""The `augment` section of a config."""

from pydantic import Field

from rrnet.training.sections import ConfigSection, Share, Whole


class Augment(ConfigSection):
    """The share of training strips that get each change."""

    polarity: Share = Field(0, description="Turn the strip upside down")
    stretch: Share = Field(0, description="Play it up to 1.45 times faster or slower")
    mix_leads: Share = Field(0, description="Blend two leads of the record into a new one")
    simulated: Share = Field(0, description="Use simulated ECG of a random shape and rate instead")
    beat_size: Share = Field(0, description="Shrink or enlarge single beats")
    tall_t: Share = Field(0, description="Add T waves of up to twice the QRS")
    atrial: Share = Field(0, description="Add tall P waves, flutter waves or pacing spikes")
    pauses: Share = Field(0, description="Drop beats, or stop the heart for up to the whole strip")
    recorded_noise: Share = Field(0, description="Add nstdb's noise, from its training minutes; needs --data")
    synthetic_noise: Share = Field(0, description="Add white, coloured or bursty noise")
    mains: Share = Field(0, description="Add 50 or 60 Hz hum")
    gain_steps: Share = Field(0, description="Change the gain up to twelvefold")
    artefacts: Share = Field(0, description="Add pops, steps and bursts of up to 100 times the QRS")
    device: Share = Field(0, description="Filter, clip or quantise as a cheap front end does")
    dropouts: Share = Field(0, description="Make a part of the strip flat")
    model_labelled: Share = Field(
        0, description="Use a record without a reference instead, where two classical detectors agree"
    )
    witnessed: Share = Field(
        0, description="Use a record of several leads without a reference, labelled from its clearest lead"
    )
    hard_beats: Share = Field(0, description="Cut the strip around a beat that is faint or among artefacts")
    simulated_wide: Share = Field(0, description="Use simulated ECG with wide complexes instead")
    simulated_paced: Share = Field(0, description="Use simulated small, wide complexes after pacing spikes")
    simulated_sluggish: Share = Field(0, description="Use very wide, lopsided complexes, half of them paced")
    small_qrs: Share = Field(0, description="Shrink the QRS up to fourfold, and leave the P and T waves")
    heart_block: Share = Field(0, description="Leave P waves of up to half the QRS without their beats")
    early_beats: Share = Field(0, description="Put in real beats of other records, early and in short runs")
    ventricular_runs: Share = Field(0, description="Put in a run of ventricular tachycardia")
    asystole: Share = Field(0, description="Stop the heart for half the strip or more, and leave its noise")
    stray_waves: Share = Field(0, description="Stop it likewise, under smooth waves that have no rhythm")
    narrow_band: Share = Field(0, description="Smooth the complexes as a hand-held device does")
    pacing: Share = Field(0, description="Add pacing spikes that a monitor's filter has widened")
    atrial_pacing: Share = Field(0, description="Add such spikes of about the QRS's size, long before it")
    motion: Share = Field(
        0, description="Add nstdb's electrode motion at -7 to 3 dB throughout; needs --data"
    )
    bursts: Share = Field(0, description="Add bursts of muscle noise that can bury the QRS")
    settling: Share = Field(0, description="Add seconds of a huge artefact, mostly at the start")
    lead_off: Share = Field(0, description="Replace the ECG by a flickering bit, or by swings between rails")
    cut_short: Share = Field(0, description="Hold the value from just after a beat, as at a recording's end")
    restart: Share = Field(0, description="Replace the ECG by a dead line that starts on a blip")
    repeats: Whole = Field(1, ge=1, le=16, description="conv: how often each strip is used, which saves time")
