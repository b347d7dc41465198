from karez.store.farm_edits import change_entry as change_entry
from karez.store.farm_edits import draft as draft
