# The console follows every rule of time management, and carries a real FOM's interaction.
python3 "$SHARED/scenarios/play.py" "$BIN" "$SHARED"/scenarios/*.txt
python3 .ci/checks/weapon_fire.py
