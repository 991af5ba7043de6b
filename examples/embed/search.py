"""Has the nodes embed some sentences, and prints the nearest one to each question."""

import numpy as np

import fogshare

SENTENCES = [
    "The cat is asleep on the sofa.",
    "Trains to the coast leave every hour.",
    "Knead the dough and let it rise overnight.",
    "The router drops packets when it overheats.",
]
QUESTIONS = ["How do I bake bread?", "Why is my network unreliable?", "Where is my pet?"]

with fogshare.Jobs(game="cluster") as jobs:
    sentences, questions = jobs.map("work", SENTENCES), jobs.map("work", QUESTIONS)
    similarity = np.array(list(questions)) @ np.array(list(sentences)).T

for question, row in zip(QUESTIONS, similarity, strict=True):
    print(f"{question:<32}{row.max():.2f}  {SENTENCES[row.argmax()]}")
