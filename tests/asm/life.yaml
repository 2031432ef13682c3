version: 1
stdout: |2
          |
    #     |
     #    |
   ###    |
          |
